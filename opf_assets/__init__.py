"""Certified optimality gaps for AC optimal power flow."""
