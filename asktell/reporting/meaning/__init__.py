"""What a run means: findings in sentences, and the numbers behind each chart. Nothing is drawn."""
