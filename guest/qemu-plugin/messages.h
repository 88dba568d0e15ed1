/* QEMU's own messages, which would otherwise be mixed into the program's standard error. */
#ifndef TAKT_QEMU_PLUGIN_MESSAGES_H
#define TAKT_QEMU_PLUGIN_MESSAGES_H

/* From now on takt gets the reason for a failure to start, and the news of a fatal signal. */
void messages_intercept(void);

#endif
