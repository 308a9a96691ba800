"""Publish and subscribe over ZeroMQ, with a bounded backlog in place of silent drops."""
