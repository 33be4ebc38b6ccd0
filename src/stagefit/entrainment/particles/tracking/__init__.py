"""One release of particles, followed by OceanTracker with our swimming, walk and fates."""
