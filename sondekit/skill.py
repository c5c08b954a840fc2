"""``sk.skill``: scores of methods, which live in verification/."""

from sondekit.verification.restoring import pooled as pooled
from sondekit.verification.restoring import restore_skill as restore_skill
