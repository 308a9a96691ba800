"""File formats. Readers convert foreign conventions here, at the edge."""
