"""The parts of `safe_pickle`: an interpreter that calls nothing, and stand-ins for what pickles name."""
