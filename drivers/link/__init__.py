"""The modems and transmitters of the meteor-burst link, and the limits on their keying."""
