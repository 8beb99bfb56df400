"""From demand to a priced schedule. Arrays in, arrays out; no Kubernetes and no clock."""
