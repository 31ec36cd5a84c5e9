"""What happens to lines: their products, their pace and their throttles."""
