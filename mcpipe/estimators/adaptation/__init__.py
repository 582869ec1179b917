"""Adaptations fit a change of variables on a pilot, and freeze it before sampling."""
