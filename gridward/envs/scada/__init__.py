"""Designing the SCADA network that cascade control depends on."""
