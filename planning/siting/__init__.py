"""Which sites to open at least price, and the bound that choosing them proves."""
