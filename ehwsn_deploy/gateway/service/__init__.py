"""The gateway as a program that runs for years: where its lines come from and its events go.

`serving` is the loop, and `state` keeps in SQLite whatever must outlive the process.

`startup` puts the parts together. Reports come from a file, a pipe or a `subscription`, and
`hearing` notices when none can come.

Events go to standard output through one of the `writers`, and through `delivery` to receivers,
each of which has an `outbox`. `publishing` sends every event to a broker. `webhook` and `notify`
send only those that people should know of, in the words of `sentences`.
"""
