"""Free-running radio receivers: rtl_tcp, GNU Radio, and Rohde & Schwarz analysers."""
