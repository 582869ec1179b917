description: A Gauss rule of the family that suits the domain.
