"""Test lines whose traveltimes come from the principle of Fermat, never from a CRS operator."""
