"""The dashboard. It reaches the service only through `tremora.client`."""
