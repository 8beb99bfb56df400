import psutil

from hack.cluster.process import wait_for


def await_end(processes):
    """A zombie has ended too: in a container there may be no init to collect it."""

    def ended(process):
        try:
            return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_for(lambda: all(map(ended, processes)), what=f"{processes} to end", timeout=20)
