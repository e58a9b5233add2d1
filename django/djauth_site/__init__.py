"""A ready-made Django site around django_djauth, for teams that have none."""
