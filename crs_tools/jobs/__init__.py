"""One file a tool: its options, their defaults, and its stages of blocks. Commands and the API share them."""
