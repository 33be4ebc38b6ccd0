"""What computes and maximises the Laplace likelihood. Other code sees only `interface`."""
