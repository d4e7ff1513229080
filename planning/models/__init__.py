"""The tables, one module for each area."""

from planning.models.audit import Action as Action
from planning.models.audit import AuditEntry as AuditEntry
from planning.models.cases import Case as Case
from planning.models.cases import CaseImport as CaseImport
from planning.models.comments import Comment as Comment
from planning.models.delivery import Collimator as Collimator
from planning.models.delivery import Deliverable as Deliverable
from planning.models.jobs import Job as Job
from planning.models.jobs import Worker as Worker
from planning.models.outcomes import OutcomeSettings as OutcomeSettings
from planning.models.people import LoginAttempt as LoginAttempt
from planning.models.people import Role as Role
from planning.models.people import Team as Team
from planning.models.people import User as User
from planning.models.protocols import ConfirmedName as ConfirmedName
from planning.models.protocols import Protocol as Protocol
from planning.models.protocols import ProtocolVersion as ProtocolVersion
from planning.models.runs import Plan as Plan
from planning.models.runs import Run as Run
from planning.models.runs import RunEvent as RunEvent
from planning.models.selection import Review as Review
from planning.models.selection import Selection as Selection
