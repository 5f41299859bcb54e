"""The zero-offset methods: the CMP stack, the search strategies, and optimisation."""
