"""Turns whatever the plant sends into clean events, and keeps each until it is stored."""
