"""Ways to write a gate as a product of simpler ones, none of which depends on the native entangler."""
