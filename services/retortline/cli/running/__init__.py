"""The commands that run services: `up`, `serve`, `demo` and `twin`."""
