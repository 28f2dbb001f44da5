"""Every solution of a system of equations, by interval arithmetic on the expressions as the user wrote them."""
