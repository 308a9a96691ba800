"""A simulated radio for the `soapy` driver."""
