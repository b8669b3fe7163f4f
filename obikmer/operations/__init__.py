"""Private. What the library offers; import it from `obikmer`."""
