"""Forward scatter: echoes of a distant transmitter from meteor trails."""
