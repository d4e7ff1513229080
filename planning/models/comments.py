"""What the team says about a run or one of its plans."""

from django.db import models

from planning.models.people import User


class Comment(models.Model):
    run = models.ForeignKey("planning.Run", models.CASCADE, related_name="comments")
    plan = models.ForeignKey("planning.Plan", models.SET_NULL, null=True, related_name="comments")
    plan_name = models.CharField(max_length=16, blank=True)  # a running search may drop the plan
    author = models.ForeignKey(User, models.PROTECT, related_name="+")
    text = models.TextField()
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        ordering = ["id"]

    def __str__(self) -> str:
        return f"Comment by {self.author} on run {self.run_id}"
