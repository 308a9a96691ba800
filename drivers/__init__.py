"""Device drivers: a wire protocol in, sample blocks out."""
