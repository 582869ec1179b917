description: Plain sampling at 1 - u; a member for combinations.
method: plain
mirror: true
