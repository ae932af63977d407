"""Tables for the packet link. `charge_chain` gives a start and a bound, and `search` tunes."""
