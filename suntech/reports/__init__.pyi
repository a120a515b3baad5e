from .certificate import write_certificate as write_certificate
from .hole import write_hole_report as write_hole_report
