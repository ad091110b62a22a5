"""The analysis of a run: findings in sentences, and the numbers behind each chart."""
