"""What rests on the error model: margins, tuning, prediction, and the comparison with a second record."""
