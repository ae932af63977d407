"""The gateway as a program that runs for years: where its lines come from and its events go.

`serving` is the loop. `subscription` and `publishing` each keep a connection to a `broker`.
`publishing` and `webhook` send from an `outbox`, in threads of their own.
"""
