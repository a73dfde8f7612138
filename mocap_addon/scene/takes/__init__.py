"""The record that each take keeps of itself, and the gate through which tools read and write it."""
