"""The Celery worker: it claims a job, runs its analyses, and writes their events and results."""
