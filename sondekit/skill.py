"""``sk.skill``: scores of methods, which live in verification/."""

from sondekit.verification.restoring import restore_skill as restore_skill
from sondekit.verification.statistics import pooled as pooled
