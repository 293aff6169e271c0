import os

from text import KERNEL_SETTINGS

os.environ.update(KERNEL_SETTINGS)  # For the kernels that nbval starts.
