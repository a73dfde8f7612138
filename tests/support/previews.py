"""Feeds Blender's live capture over loopback, and stands in for its timer, which the bpy module lacks."""

import socket
import time

import bpy
from kinesolve.core.formats.live.vmc import vmc_datagrams
from kinesolve.operators import live

from benchmarks.vmc_sender import free_port

HERE = "127.0.0.1"


def is_free(port):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            probe.bind((HERE, port))
        except OSError:
            return False
    return True


def use_vmc(folder, character=None):
    scene = bpy.context.scene
    settings, scene.mocap.source = scene.mocap_live, "LIVE"
    settings.body, settings.vmc_port, settings.character = "VMC", free_port(), character
    settings.folder, settings.countdown = str(folder), 0
    return settings


def send(datagrams, port):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        for datagram in datagrams:
            sender.sendto(datagram, (HERE, port))


def until(done, seconds=90):
    deadline = time.monotonic() + seconds
    while live.tick() and not done():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.003)
    assert done()


class Performer:
    """Sends motions as VMC on one clock, and waits for each pose, so that a slow machine drops none."""

    def __init__(self):
        self.seconds, self.port = 0.0, bpy.context.scene.mocap_live.vmc_port
        self._begun = False

    def act(self, motion):
        for frame in range(len(motion)):
            datagrams = self._next(motion[frame : frame + 1])
            if not self._begun:  # VMC marks no frames, so only a second tells where the first has ended
                again, self._begun = self._next(motion[:1]), True
                self._show([*datagrams, again[0]])
                datagrams = again[1:]
            self._show(datagrams)
        bpy.context.view_layer.update()

    def _next(self, pose):
        self.seconds += 1 / pose.fps
        return vmc_datagrams(pose, self.seconds)

    def _show(self, datagrams):
        preview, shown = live.running.preview, []
        preview.show = lambda *arguments: shown.append(type(preview).show(preview, *arguments))
        send(datagrams, self.port)
        until(lambda: any(shown))
        del preview.show
