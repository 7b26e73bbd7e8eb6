# SPDX-License-Identifier: GPL-2.0
"""A virtual V4L2 camera for each test. The module `plugin` has the fixtures that make one."""

from .camera import Camera, Event, Frame, Subscription

__all__ = ["Camera", "Event", "Frame", "Subscription"]
