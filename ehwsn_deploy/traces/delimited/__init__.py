"""Text with a separator between its columns, in whatever dialect.

`first_lines` takes a sample and `splitting` finds its separator. `column_names` finds the header,
`guessing` makes a layout of all that, and `streaming` reads the rows by it.
"""
