"""One file a tool: its options, their defaults from the data, and its stages of blocks. Commands and the API share them."""
