"""What both links tell of a simulation, as figures and as charts."""
