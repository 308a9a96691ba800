"""The averaged power spectrum of any continuous stream."""
