# SPDX-License-Identifier: GPL-2.0
"""Saves a frame that OpenCV has captured as MJPEG."""

import cv2

camera = cv2.VideoCapture(0, cv2.CAP_V4L2)
assert camera.set(cv2.CAP_PROP_FOURCC, cv2.VideoWriter_fourcc(*"MJPG"))
is_read, frame = camera.read()
assert is_read and cv2.imwrite("frame.png", frame)
