"""Follow each pool's replicas and failures, and say what a plan may assume of it."""
