"""Which of the selected factors, and whether density dependence, beat chance."""
