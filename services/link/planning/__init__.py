"""What a link would carry, found by running its protocol on a virtual clock."""
