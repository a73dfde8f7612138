"""Finding and mending gaps, spikes, swaps and slipped markers."""
