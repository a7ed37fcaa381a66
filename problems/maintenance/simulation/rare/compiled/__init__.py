"""The compiled part of splitting. It takes paths of the ordinary kernel instant by instant, and branches them."""
