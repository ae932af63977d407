"""The paper's link, on which a fusion centre hears each node's amplitude through noise."""
