/* Tells a plugin's crash from takt's own. */
#ifndef TAKT_CLI_PLUGIN_CRASH_H
#define TAKT_CLI_PLUGIN_CRASH_H

/* From now on, a crash with a plugin on the stack names it, and ends takt with status 125. */
void name_crashing_plugins(void);

#endif
