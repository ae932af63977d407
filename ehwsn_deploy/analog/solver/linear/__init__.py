"""The linear algebra that scores a table: one system, and three ways to solve it."""
