"""The datagrams of live streams. Each parser raises ValueError for one that is cut or foreign."""
