"""Where demand and prices come from: ConfigMaps and Prometheus."""
