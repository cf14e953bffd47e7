"""A call's life, whatever its protocol: access, admission, clocks, records and the webhook."""
