# SPDX-License-Identifier: GPL-2.0
"""The capture loop that most OpenCV programs have."""

import cv2

camera = cv2.VideoCapture(0, cv2.CAP_V4L2)
camera.set(cv2.CAP_PROP_FOURCC, cv2.VideoWriter_fourcc(*"MJPG"))
while camera.read()[0]:
    print("got a frame", flush=True)
