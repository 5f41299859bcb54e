"""The common-offset methods: the five-parameter stack, and prediction from diffractions."""
