/* The engine's version, which tells whether a stored result still holds. */
#ifndef TAKT_ENGINE_VERSION_H
#define TAKT_ENGINE_VERSION_H

/* A digest of the sources of everything that shapes a simulation's result. */
extern const char engine_version[];

#endif
