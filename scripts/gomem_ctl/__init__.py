# SPDX-License-Identifier: GPL-2.0
"""The parts of gomemctl."""


class Error(Exception):
    """One line that says what is wrong and what to do."""
