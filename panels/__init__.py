"""The MoCap tab: drawing only. Every module here is registered."""
