"""What the user described: the keys of a network file, radios, regions and limits on airtime."""
