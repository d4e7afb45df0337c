"""How bits become samples and back, free of the scheduler.

The modules here serve every frame format. Each format has a folder, and this is the list of them.
"""

from .format1.description import FORMAT_1
from .format2.description import FORMAT_2
from .formats import FORMATS

FORMATS.update({each.number: each for each in (FORMAT_1, FORMAT_2)})
