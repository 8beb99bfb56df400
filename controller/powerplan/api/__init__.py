"""The PowerPlan resource: the one source of the CRD, the defaults and the API reference."""
