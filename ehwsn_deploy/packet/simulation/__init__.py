"""What happens if these tables run? Every figure that a user reads comes from here.

The inputs:   `timeline` lays the records side by side, `gaps` fills what a log lacks, `real_events`
              marks the events in the logs, and `site` turns each node into plain numbers.
One node:     `node` is what its C does in a slot, and `node_loop` adds its store and its link.
              `store_walk` is a shortcut that follows only the store, in long steps.
The network:  `play` runs all nodes, `trials` says where made-up events are tried, packets collide
              in the `air`, and `scoring` applies the gateway's rule to those that arrive.
The counts:   `network_run` chooses the length of the runs, `evidence` and `false_alarms` count
              detections and false alarms, and `figures` gathers what users are told.
"""
