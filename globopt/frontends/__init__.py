"""Other people's models. Each front end builds a `globopt.model.Model`, and `presolve` turns that into a problem."""
