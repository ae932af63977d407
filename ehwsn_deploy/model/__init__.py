"""What both links share: stores, harvests and channels. No input or output happens here."""
